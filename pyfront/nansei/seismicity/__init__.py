"""What a catalogue says about faults: their depth, their slip and the stress on them."""
