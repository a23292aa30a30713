/* The CRC-32 of zlib, eight bytes at a time. It needs nothing else of the runtime. */
#ifndef EDP_CRC_H
#define EDP_CRC_H

#include <stddef.h>
#include <stdint.h>

typedef struct {
    uint32_t by_place[8][256];
} edp_crc_tables;

static inline void edp_fill_crc_tables(edp_crc_tables *tables) {
    for (uint32_t byte = 0; byte < 256; byte++) {
        uint32_t crc = byte;
        for (int bit = 0; bit < 64; bit++) {
            crc = crc >> 1 ^ (crc & 1 ? 0xEDB88320u : 0);
            if (bit % 8 == 7) tables->by_place[bit / 8][byte] = crc;
        }
    }
}

static inline uint32_t edp_extend_crc(const edp_crc_tables *tables, uint32_t crc, const void *bytes, size_t size) {
    const unsigned char *at = bytes;
    crc = ~crc;
    for (; size >= 8; size -= 8, at += 8) {
        uint64_t word;
        __builtin_memcpy(&word, at, 8);
        word ^= crc;
        crc = 0;
#pragma GCC unroll 8
        for (int i = 0; i < 8; i++) crc ^= tables->by_place[7 - i][word >> 8 * i & 0xFF];
    }
    for (; size; size--, at++) crc = crc >> 8 ^ tables->by_place[0][(crc ^ *at) & 0xFF];
    return ~crc;
}

#endif
