//! Programs on libuv, built with the compiler wrapper and explored.

mod api;
mod details;
mod differential;
mod evidence;
mod examples;
mod linking;
mod misuse;
mod outside;
mod support;
