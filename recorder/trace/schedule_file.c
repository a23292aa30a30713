/* Reads a schedule in the text format of formats/schedule.md. */
#include "base/system.h"
#include "trace/schedule.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/syscall.h>

EDP_KEPT struct edp_schedule edp_schedule;

enum { MOST_WORDS = 4, READ_SIZE = 1 << 16 };

typedef EDP_VECTOR(char) bytes;

static struct {
    const char *path;
    size_t line;
    edp_table names;
} input;

static EDP_NORETURN void refuse(const char *reason) { edp_die("%s:%zu: %s", input.path, input.line, reason); }

static char *put_character(char *out, uint32_t code) {
    int more = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
    *out++ = (char)(more ? 0xFF80 >> more | code >> 6 * more : code);
    for (int shift = 6 * (more - 1); shift >= 0; shift -= 6) *out++ = (char)(0x80 | (code >> shift & 0x3F));
    return out;
}

/* Joins a low surrogate with the high one, which has been written as three bytes. */
static char *put_utf16_unit(char *out, uint32_t unit, uint32_t before) {
    bool completes_pair = unit >> 10 == 0x37 && before >> 10 == 0x36;
    return completes_pair ? put_character(out - 3, 0x10000 + ((before & 0x3FF) << 10 | (unit & 0x3FF)))
                          : put_character(out, unit);
}

static bytes from_utf16(bytes file, bool big_endian) {
    bytes text = {NULL, 0, 0};
    EDP_RESERVE(text, 2 * file.count);
    char *out = text.items;
    uint32_t before = 0;
    for (size_t at = 0; at + 1 < file.count; at += 2) {
        uint32_t unit = (uint32_t)(uint8_t)file.items[at + !big_endian] << 8 | (uint8_t)file.items[at + big_endian];
        out = put_utf16_unit(out, unit, before);
        before = unit;
    }
    text.count = (size_t)(out - text.items);
    return text;
}

/* UTF-8, with a zero after it. */
static bytes read_text(void) {
    long descriptor = edp_syscall3(SYS_open, input.path, O_RDONLY | O_CLOEXEC, 0), got = descriptor;
    bytes file = {NULL, 0, 0};
    while (got >= 0 || got == -EINTR) {
        EDP_RESERVE(file, file.count + READ_SIZE);
        got = edp_syscall3(SYS_read, descriptor, file.items + file.count, READ_SIZE);
        if (got == 0) break;
        if (got > 0) file.count += (size_t)got;
        if (file.count >= 2 && !file.items[0] && !file.items[1]) edp_die("%s: this is not text", input.path);
        if (file.count >> 31) edp_die("%s: a schedule may have at most 2 GiB", input.path);
    }
    if (got < 0) edp_die("cannot read %s: %s", input.path, strerror((int)-got));
    edp_syscall3(SYS_close, descriptor, 0, 0);
    /* Without a byte-order mark, the half of the first character that is zero tells. */
    bool big_endian = !memcmp(file.items, "\xFE\xFF", 2) || (!file.items[0] && file.items[1]);
    bool little_endian = !memcmp(file.items, "\xFF\xFE", 2) || (file.items[0] && !file.items[1]);
    bytes text = big_endian || little_endian ? from_utf16(file, big_endian) : file;
    /* DOS ends a file with Ctrl-Z. */
    if (text.count && text.items[text.count - 1] == '\x1A') text.items[--text.count] = 0;
    return text;
}

static uint32_t hexadecimal(const char *digits) {
    uint32_t unit = 0;
    for (int i = 0; i < 4; i++) {
        char digit = digits[i], letter = digit | ' ';
        if (digit >= '0' && digit <= '9') unit = unit * 16 + (uint32_t)(digit - '0');
        else if (letter >= 'a' && letter <= 'f') unit = unit * 16 + (uint32_t)(letter - 'a' + 10);
        else refuse("`\\u` needs four hexadecimal digits");
    }
    return unit;
}

static bool is_space(char character) { return character == ' ' || (character >= '\t' && character <= '\r'); }

/* Decodes the JSON string at `word` in place, and returns what follows it. */
static char *unquote(char *word) {
    static const char escapes[] = "\"\"\\\\//b\bf\fn\nr\rt\t";
    char *out = word, *at = word + 1;
    for (uint32_t before = 0; *at != '"'; at++) {
        if (!*at) refuse("the quoted name has no end");
        if (*at != '\\') {
            *out++ = *at;
            before = 0;
        } else if (*++at == 'u') {
            uint32_t unit = hexadecimal(at + 1);
            /* A zero would end the name early. */
            out = put_utf16_unit(out, unit ? unit : 0xFFFF, before);
            before = unit;
            at += 4;
        } else {
            const char *escape = escapes;
            while (*escape && *escape != *at) escape += 2;
            if (!*escape) refuse("the quoted name has an unknown escape");
            *out++ = escape[1];
            before = 0;
        }
    }
    *out = 0;
    if (*++at && !is_space(*at)) refuse("a space must follow a quoted name");
    return at;
}

static size_t split(char *at, char *words[MOST_WORDS]) {
    for (size_t count = 0;; count++) {
        while (is_space(*at)) at++;
        if (!*at || *at == '#') return count;
        if (count == MOST_WORDS) refuse("too many words");
        words[count] = at;
        if (*at == '"') at = unquote(at);
        else while (*at && !is_space(*at)) at++;
        if (*at) *at++ = 0;
    }
}

static bool is_keyword(const char *word, const char *keyword) {
    while (*keyword && (*word >= 'A' && *word <= 'Z' ? *word | ' ' : *word) == *keyword) word++, keyword++;
    return !*word && !*keyword;
}

static uint32_t number_in(const char *word, uint32_t least, uint32_t most) {
    uint64_t number = 0;
    const char *at = word;
    while (*at >= '0' && *at <= '9' && number <= most) number = number * 10 + (uint64_t)(*at++ - '0');
    if (*at || at == word || number < least || number > most)
        refuse(edp_format("\"%s\" is not a number from %u to %u", word, least, most));
    return (uint32_t)number;
}

static uint32_t count_in(const char *word) { return number_in(word, 1, UINT32_MAX); }

static uint32_t add_task(const char *name, uint32_t creator, uint32_t ordinal) {
    if (edp_find(&input.names, edp_mix_text(0, name))) refuse(edp_format("task \"%s\" is known already", name));
    *EDP_PUSH(edp_schedule.tasks) = (edp_scheduled_task){creator, ordinal, name, NULL};
    edp_insert(&input.names, edp_mix_text(0, name), (void *)edp_schedule.tasks.count);
    return (uint32_t)edp_schedule.tasks.count - 1;
}

static uint32_t task_named(const char *name) {
    uintptr_t position = (uintptr_t)edp_find(&input.names, edp_mix_text(0, name));
    return position ? (uint32_t)position - 1 : add_task(name, EDP_NONE, !strcmp(name, "main"));
}

static void read_header(char **words, size_t count) {
    if (count != 2 || !is_keyword(words[0], "edpor-schedule")) refuse("a schedule starts with `edpor-schedule 1`");
    if (strcmp(words[1], "1") && strcmp(words[1], "2") && strcmp(words[1], "3"))
        refuse(edp_format("this is a schedule of version %s; the recorder reads versions 1 to 3", words[1]));
}

/* Returns whether it is the last. */
static bool read_line(char **words, size_t count, bool is_directive) {
    if (!is_directive && count == 2) {
        edp_stride stride = {task_named(words[0]), count_in(words[1]), EDP_NONE};
        *EDP_PUSH(edp_schedule.strides) = stride;
    } else if (!is_directive && count == 3 && is_keyword(words[1], "choose")) {
        edp_stride stride = {task_named(words[0]), 1, number_in(words[2], 0, UINT16_MAX)};
        *EDP_PUSH(edp_schedule.strides) = stride;
    } else if (!is_directive && count == 3 && is_keyword(words[1], "skip")) {
        edp_stride stride = {task_named(words[0]), 1, EDP_NONE, true, number_in(words[2], 0, UINT32_MAX)};
        *EDP_PUSH(edp_schedule.strides) = stride;
        edp_schedule.has_skips = true;
    } else if (is_directive && count == 4 && is_keyword(words[0], ".task")) {
        add_task(words[1], task_named(words[2]), count_in(words[3]));
    } else if (is_directive && count == 1 && is_keyword(words[0], ".patient")) {
        edp_schedule.is_patient = true;
    } else if (is_directive && count == 1 && is_keyword(words[0], ".end")) {
        return true;
    } else {
        refuse("expected `TASK STEPS`, `TASK choose OPTION`, `TASK skip ACCESSES`, `.task NAME CREATOR NUMBER`, "
               "`.patient` or `.end`");
    }
    return false;
}

void edp_read_schedule_file(const char *path) {
    input.path = path;
    bytes text = read_text();
    char *end = text.items + text.count;
    bool has_header = false, has_end = false;
    for (char *line = text.items + (memcmp(text.items, "\xEF\xBB\xBF", 3) ? 0 : 3), *next; line <= end;
         line = next + 1) {
        input.line++;
        for (next = line; next < end && *next != '\n' && *next != '\r'; next++)
            if (!*next) refuse("this is not text");
        if (next[0] == '\r' && next[1] == '\n') *next++ = 0;
        *next = 0;
        while (is_space(*line)) line++;
        bool is_directive = *line == '.';
        char *words[MOST_WORDS];
        size_t count = split(line, words);
        if (!count) continue;
        if (has_end) refuse("nothing may follow `.end`");
        if (has_header) has_end = read_line(words, count, is_directive);
        else read_header(words, count);
        has_header = true;
    }
    if (!has_end) refuse(has_header ? "the schedule was cut short: `.end` is missing" : "the file is empty");
}
