//! One model of findings, and the formats that show it.
