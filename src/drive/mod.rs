//! Getting runs for a search: from a stream, a session or a child process.
