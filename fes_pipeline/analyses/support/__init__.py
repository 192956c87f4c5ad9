"""Support: in how many cohorts a link can be shown to hold."""
