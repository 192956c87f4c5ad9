"""Everything that is derived from a whole pairs table."""
