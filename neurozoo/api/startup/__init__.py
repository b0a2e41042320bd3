"""What a command does before torch is imported: listing what there is, and refusing a misspelt name."""
