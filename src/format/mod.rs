//! Reading and writing traces and schedules.
