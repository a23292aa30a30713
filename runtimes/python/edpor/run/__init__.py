"""Tasks that take one step at a time, and the formats that carry their runs. Nothing here knows of asyncio."""
