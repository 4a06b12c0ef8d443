#include "relay/render/style.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

bool style_suits(FILE *out)
{
    const char *refusal = getenv("NO_COLOR"), *terminal = getenv("TERM");
    return isatty(fileno(out)) && !(refusal && *refusal) &&
           !(terminal && strcmp(terminal, "dumb") == 0);
}

const char *style_code(bool colour, enum style style)
{
    static const char *const codes[] = {
        [STYLE_PLAIN] = "\033[0m",    [STYLE_STRONG] = "\033[1m",   [STYLE_FAINT] = "\033[2m",
        [STYLE_GOOD] = "\033[32m",    [STYLE_WARNING] = "\033[33m", [STYLE_BAD] = "\033[1;31m",
        [STYLE_REQUEST] = "\033[36m",
    };
    return colour ? codes[style] : "";
}
