"""Sources and sinks: arrays, recordings, and other programs' sockets."""
