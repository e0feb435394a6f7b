"""What inputs and outputs share: network addresses, MIDI ports, and the silencing of their C libraries."""
