"""Each figure as plain data for Plotly. The report and `Results.plot` draw the same ones."""
