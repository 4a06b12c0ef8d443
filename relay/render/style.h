/* Colour for terminals. */
#pragma once

#include <stdbool.h>
#include <stdio.h>

enum style {
    STYLE_PLAIN,
    STYLE_STRONG,
    STYLE_FAINT,
    STYLE_GOOD,
    STYLE_WARNING,
    STYLE_BAD,
    STYLE_REQUEST
};

/* True for a terminal, unless NO_COLOR is set or TERM is "dumb". */
bool style_suits(FILE *out);
/* The control code that starts a style; "" without `colour`. */
const char *style_code(bool colour, enum style style);
