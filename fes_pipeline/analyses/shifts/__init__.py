"""Shifts: which features and guilds are more abundant in which compared group."""
