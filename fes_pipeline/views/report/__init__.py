"""report.html, and the data that its scripts draw."""
