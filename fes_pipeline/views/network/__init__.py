"""The edges of a run as a network: its guilds, layout and files."""
