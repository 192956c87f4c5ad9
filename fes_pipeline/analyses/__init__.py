"""Each analysis has a folder with its statistics, tasks, files, words and figures."""
