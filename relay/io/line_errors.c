#include "relay/io/line_errors.h"

/* A damaged character comes as FFh 00h and itself, and a good FFh comes twice. */
enum { MARK = 0xFF };

/* An RS-485 pair without bias spoils one character at each turn: an eighth of a short reply. */
enum { WINDOW = 32, GARBLED = WINDOW / 4, CLEAN = 1 };

static void judge(struct line_errors *errors, bool is_spoiled)
{
    errors->spoiled += is_spoiled;
    errors->is_garbled |= errors->spoiled >= GARBLED;
    if (++errors->seen < WINDOW)
        return;
    errors->is_garbled &= errors->spoiled > CLEAN;
    errors->seen = errors->spoiled = 0;
}

bool line_errors_unmark(struct line_errors *errors, struct wire_reader *input,
                        struct wire_writer *out)
{
    while (input->left) {
        uint8_t byte = wire_get_u8(input);
        if (errors->mark_size < 2 && byte == (errors->mark_size ? 0 : MARK)) {
            errors->mark_size++;
            continue;
        }
        bool is_spoiled = errors->mark_size == 2;
        errors->mark_size = 0;
        judge(errors, is_spoiled);
        if (is_spoiled)
            return true;
        wire_put(out, byte, 1);
    }
    return false;
}
