"""Stand-ins for what the system would decide: time, threads, the event loop and sockets."""
