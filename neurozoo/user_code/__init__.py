"""The user's own code: importing it from a file, hashing it, and sending it to another process."""
