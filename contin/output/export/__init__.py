"""Results as files for other programs: CSV, Excel, JSON, GraphML, numpy, MATLAB and AUTO."""
