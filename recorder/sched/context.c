/* Switches between the scheduler and the tasks: stack, registers and thread pointer. */
#include "sched/context.h"
#include "base/members.h"
#include "base/system.h"
#include "sched/history.h"
#include "sched/regions.h"
#include "trace/modules.h"

#include <asm/prctl.h>
#include <linux/futex.h>
#include <pthread.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/syscall.h>

enum { HWCAP2_WRFSBASE = 2, SAVED_WORDS = 8 };

static EDP_KEPT bool can_write_thread_pointer;
static EDP_KEPT uintptr_t thread_pointer;
static EDP_KEPT size_t cleanup_offset;
static EDP_KEPT edp_thread main_thread;
static EDP_KEPT edp_table threads;
static EDP_KEPT uint64_t fresh_float_controls;
static EDP_KEPT void *scheduler_stack_pointer;

/* Loading the floating-point controls is slow, and they rarely differ. A task's stack ends at
 * edp_context_start, which tells unwinders so. */
void edp_switch(void **save, void *load);
void edp_context_start(void);
__asm__(".pushsection .text\n"
        ".globl edp_switch, edp_context_start\n"
        ".hidden edp_switch, edp_context_start\n"
        "edp_switch:\n"
        "  push %rbp; push %rbx; push %r12; push %r13; push %r14; push %r15\n"
        "  push $0; stmxcsr (%rsp); fnstcw 4(%rsp)\n"
        "  mov (%rsp), %eax; movzwl 4(%rsp), %edx\n"
        "  mov %rsp, (%rdi); mov %rsi, %rsp\n"
        "  cmp (%rsp), %eax; je 1f; ldmxcsr (%rsp)\n"
        "1: cmp 4(%rsp), %dx; je 2f; fldcw 4(%rsp)\n"
        "2: pop %rax\n"
        "  pop %r15; pop %r14; pop %r13; pop %r12; pop %rbx; pop %rbp\n"
        "  ret\n"
        "edp_context_start:\n"
        "  .cfi_startproc\n"
        "  .cfi_undefined rip\n"
        "  mov %rbx, %rdi\n"
        "  call edp_task_main\n"
        "  hlt\n"
        "  .cfi_endproc\n"
        ".popsection");

static void set_thread_pointer(uintptr_t pointer) {
    if (pointer == thread_pointer) return;
    thread_pointer = pointer;
    if (can_write_thread_pointer) __asm__ volatile("wrfsbase %0" : : "r"(pointer) : "memory");
    else edp_syscall3(SYS_arch_prctl, ARCH_SET_FS, pointer, 0);
}

static void remember_storage(edp_thread *thread) {
    size_t size = edp_thread_storage_size();
    thread->fresh_storage = memcpy(edp_keep(size), (char *)thread->pointer - size, size);
}

/* The header has these only for code without exceptions. */
void __pthread_register_cancel(__pthread_unwind_buf_t *), __pthread_unregister_cancel(__pthread_unwind_buf_t *);

/* Where in a control block the C library keeps the latest of a thread's cleanup handlers. Its own are in the word before. */
static size_t find_cleanup_offset(void) {
    __pthread_unwind_buf_t handler;
    const uintptr_t *word = (const uintptr_t *)thread_pointer;
    __pthread_register_cancel(&handler);
    while (*word != (uintptr_t)&handler) word++;
    __pthread_unregister_cancel(&handler);
    return (uintptr_t)word - thread_pointer;
}

static edp_thread *join_run(edp_thread *thread) {
    size_t size = edp_thread_storage_size();
    EDP_JOINS_RUN(thread);
    edp_add_member((edp_member){(char *)thread->pointer - size, size, NULL, false});
    edp_add_member((edp_member){(void **)(thread->pointer + cleanup_offset) - 1, 2 * sizeof(void *), NULL, false});
    return thread;
}

static edp_thread *refresh(edp_thread *thread) {
    size_t size = edp_thread_storage_size();
    memcpy((char *)thread->pointer - size, thread->fresh_storage, size);
    *thread = (edp_thread){
        .key = thread->key, .name = thread->name, .pointer = thread->pointer, .fresh_storage = thread->fresh_storage};
    return join_run(thread);
}

/* Leaves without the C library's knowledge, which therefore keeps the thread's control block valid. */
static void *donate_control_block(void *alive) {
    edp_controlled = true;
    edp_syscall3(SYS_set_tid_address, alive, 0, 0);
    edp_syscall3(SYS_exit, 0, 0, 0);
    return NULL;
}

/* Only a real thread gets a control block and storage that are right in every version of the C library. */
static uintptr_t make_control_block(const edp_region *region) {
    edp_task *recording = edp_run.recording, *running = edp_run.running;
    bool filtered = edp_filter_syscalls(false);
    edp_run.recording = edp_run.running = NULL;
    pthread_attr_t attributes;
    pthread_t donor;
    volatile int alive = 1;
    pthread_attr_init(&attributes);
    pthread_attr_setstack(&attributes, (void *)region->start, region->end - region->start);
    int error = EDP_REAL(pthread_create)(&donor, &attributes, donate_control_block, (void *)&alive);
    if (error) edp_die("cannot make a thread: %s", strerror(error));
    while (alive) edp_syscall3(SYS_futex, &alive, FUTEX_WAIT, 1);
    edp_run.recording = recording;
    edp_run.running = running;
    edp_filter_syscalls(filtered);
    return (uintptr_t)donor;
}

edp_thread *edp_thread_find(edp_key key) { return edp_find(&threads, key); }

edp_thread *edp_thread_for(edp_key key, const char *name) {
    edp_thread *thread = edp_thread_find(key);
    if (thread) return refresh(thread);
    thread = edp_insert(&threads, key, edp_keep(sizeof *thread));
    edp_region *region = edp_region_for(EDP_STORAGE, key, edp_thread_storage_size() + EDP_GRANULE / 2);
    region->thread = thread;
    *thread = (edp_thread){.key = key, .name = name, .pointer = make_control_block(region)};
    remember_storage(thread);
    return join_run(thread);
}

edp_thread *edp_thread_at(uintptr_t pointer) {
    if (pointer == main_thread.pointer) return &main_thread;
    const edp_region *region = edp_region_at(pointer);
    return region && region->thread && region->thread->pointer == pointer ? region->thread : NULL;
}

edp_thread *edp_main_thread(void) {
    set_thread_pointer(main_thread.pointer);
    if (!main_thread.fresh_storage) remember_storage(&main_thread);
    return refresh(&main_thread);
}

uint64_t edp_float_controls(void) {
    uint64_t controls = 0;
    __asm__ volatile("stmxcsr (%0); fnstcw 4(%0)" : : "r"(&controls) : "memory");
    return controls;
}

void edp_contexts_start(void) {
    can_write_thread_pointer = getauxval(AT_HWCAP2) & HWCAP2_WRFSBASE;
    thread_pointer = (uintptr_t)pthread_self();
    cleanup_offset = find_cleanup_offset();
    main_thread = (edp_thread){.name = "main", .pointer = thread_pointer};
    edp_controlled = true;
    fresh_float_controls = edp_float_controls();
    /* The libraries learn that there are threads now, so that the snapshot has it. */
    edp_thread_for(0, "spare");
}

static void prepare_stack(edp_task *task) {
    /* Stacks that all began at the same offset in a page would fight for the same cache sets. */
    uintptr_t *saved = (uintptr_t *)(edp_claim_stack(task)->end - (task->key >> 58) * 64) - SAVED_WORDS;
    saved[0] = task->now.float_controls ? task->now.float_controls : fresh_float_controls;
    saved[1] = saved[2] = saved[3] = saved[4] = saved[6] = 0;
    saved[5] = (uintptr_t)task;
    saved[7] = (uintptr_t)edp_context_start;
    task->now.saved_stack_pointer = saved;
    task->now.stack_top = (uintptr_t)(saved + SAVED_WORDS);
    task->now.history = edp_history_new();
}

void edp_context_enter(edp_task *task) {
    if (!task->now.history) prepare_stack(task);
    set_thread_pointer(task->now.thread->pointer);
    edp_exclude_foreign_changes(task->now.history);
    edp_run.recording = edp_run.running = task;
    edp_run.switches++;
    edp_switch(&scheduler_stack_pointer, task->now.saved_stack_pointer);
    edp_run.recording = edp_run.running = NULL;
    edp_run.pauses = 0;
    edp_exclude_foreign_changes(task->now.history);
}

void edp_become_thread(edp_thread *thread) {
    edp_run.running->now.thread = thread;
    edp_run.running->now.processor = thread->processor;
    set_thread_pointer(thread->pointer);
}

void edp_yield(void) { edp_switch(&edp_run.running->now.saved_stack_pointer, scheduler_stack_pointer); }
