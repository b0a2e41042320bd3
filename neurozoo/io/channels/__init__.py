"""What tables and files say of the channels: their places, their types, and which are bad."""
