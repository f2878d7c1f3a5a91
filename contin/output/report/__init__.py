"""A diagram as an interactive web page. `page` gathers the data, which report.js draws with plotly."""
