"""Controllers as code for a microcontroller or a PLC, and as files for MATLAB."""
