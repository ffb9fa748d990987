"""Tables in whatever file they were saved: text, workbooks, and MATLAB's and NumPy's arrays."""
