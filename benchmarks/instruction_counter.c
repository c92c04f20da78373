/* A plugin for qemu-aarch64 7.2. Before each pread, it writes the instructions run so far to the file that its one
   argument names, as out=PATH. So a program with one thread can read that file like a clock. */
#include <fcntl.h>
#include <stdint.h>
#include <string.h>
#include <unistd.h>

enum { PREAD_ON_ARM64 = 67, ADD_TO_COUNTER = 0 };

/* Debian has no header for these. */
struct block;
size_t qemu_plugin_tb_n_insns(const struct block *block);
void qemu_plugin_register_vcpu_tb_exec_inline(struct block *block, int operation, void *counter, uint64_t amount);
void qemu_plugin_register_vcpu_tb_trans_cb(uint64_t plugin, void (*callback)(uint64_t, struct block *));
void qemu_plugin_register_vcpu_syscall_cb(uint64_t plugin, void (*callback)(uint64_t, unsigned, int64_t));

const int qemu_plugin_version = 1;
static uint64_t instructions;
static int file;

static void on_new_block(uint64_t plugin, struct block *block) {
    qemu_plugin_register_vcpu_tb_exec_inline(block, ADD_TO_COUNTER, &instructions, qemu_plugin_tb_n_insns(block));
}

static void on_system_call(uint64_t plugin, unsigned cpu, int64_t call) {
    if (call == PREAD_ON_ARM64 && pwrite(file, &instructions, sizeof instructions, 0) < 0) _exit(1);
}

int qemu_plugin_install(uint64_t plugin, const void *info, int count, char **arguments) {
    if (count != 1 || (file = open(arguments[0] + strlen("out="), O_WRONLY)) < 0) return -1;
    qemu_plugin_register_vcpu_tb_trans_cb(plugin, on_new_block);
    qemu_plugin_register_vcpu_syscall_cb(plugin, on_system_call);
    return 0;
}
