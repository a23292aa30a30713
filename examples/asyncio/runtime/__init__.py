"""An asyncio event loop that records a trace and follows a schedule. See docs/own-runtime.md."""
