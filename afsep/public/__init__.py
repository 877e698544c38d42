"""The public records that afsep learns from and is tested on: their list, their makers, and their download."""
