"""Frame synchronisation: finding a code's frames in a stream of soft symbols."""
