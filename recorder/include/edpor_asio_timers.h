/* Asio gives the kernel only its first timer. But a loop that is late finds later ones due too, and then a handler can
 * no longer cancel them. This tries that at every level of the adapters. */
#ifndef EDPOR_ASIO_TIMERS_H
#define EDPOR_ASIO_TIMERS_H

extern "C" bool edpor_asio_is_late_by(long microseconds);

template <class Timers, class Operations> void edpor_asio_take_later_timers(Timers &timers, Operations &ready) {
    const long any_time = 1L << 50;
    while (!timers.all_empty() && edpor_asio_is_late_by(timers.wait_duration_usec(any_time)))
        timers.get_ready_timers(ready);
}

#endif
