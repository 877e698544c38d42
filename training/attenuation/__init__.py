"""Training the network that corrects the ventricular attenuation."""
