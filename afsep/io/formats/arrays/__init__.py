"""Files of named arrays, with no standard layout for an ECG: MATLAB, HDF5 and NumPy."""
