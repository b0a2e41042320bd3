"""The few calls that join whole layers. Most of them stand behind a command."""
