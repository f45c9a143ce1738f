"""Reading what users have, and writing what they keep. Nothing is ever unpickled."""
