/* Where the runtime's own code lies. */
#ifndef EDP_CODE_H
#define EDP_CODE_H

#include "base/compiler.h"

/* src/toolchain/cache.rs gathers the runtime's functions in the first section. Those in the second run only as
 * translations. */
extern const char __start_edpor_text[], __stop_edpor_text[], __start_edpor_plain[], __stop_edpor_plain[];

static inline bool edp_is_runtime_code(uintptr_t address) {
    return address >= (uintptr_t)__start_edpor_text && address < (uintptr_t)__stop_edpor_text;
}

static inline bool edp_is_plain_code(uintptr_t address) {
    return address >= (uintptr_t)__start_edpor_plain && address < (uintptr_t)__stop_edpor_plain;
}

/* When a translation calls native code, one of these stubs takes the place of its return address. That address is
 * kept `edp_return_stub_bias` bytes after the stub. */
enum { EDP_RETURN_STUBS = 1 << 16, EDP_RETURN_STUB_SIZE = 8 };
extern const char edp_return_stubs[] __attribute__((visibility("hidden")));
extern uintptr_t edp_return_stub_bias __attribute__((visibility("hidden")));

/* Where a stub goes on, once it has stepped over the red zone and pushed that address. */
extern void (*edp_return_to_translation)(void);

static inline bool edp_is_return_stub(uintptr_t address) {
    return address - (uintptr_t)edp_return_stubs < EDP_RETURN_STUBS * EDP_RETURN_STUB_SIZE;
}

static inline uintptr_t edp_true_caller(uintptr_t return_address) {
    if (EDP_UNLIKELY(edp_is_return_stub(return_address))) return *(uintptr_t *)(return_address + edp_return_stub_bias);
    return return_address;
}

#endif
