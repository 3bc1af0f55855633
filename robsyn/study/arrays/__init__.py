"""Plants from files of arrays: MATLAB's .mat, Octave's text and numpy's .npz."""
