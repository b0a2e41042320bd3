"""The formats of acquisition systems and toolboxes, with the breaks, marks and second files that MNE passes over."""
