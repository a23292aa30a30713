#ifndef EDP_RUST_LOCKS_H
#define EDP_RUST_LOCKS_H

/* STEPs, at the end of a message. The mutexes that it still holds stay locked until another task unlocks them. */
void edp_keep_rust_locks(void);

#endif
