"""What a study writes: the HTML report and the result files."""
