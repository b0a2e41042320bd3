"""How any decoder is trained: the settings, optimisers, schedules, devices and the `Trainer`."""
