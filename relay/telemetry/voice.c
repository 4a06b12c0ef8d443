#include "relay/telemetry/voice.h"

#include "relay/io/loop.h"

#include <stdarg.h>
#include <stdio.h>

void voice_say(const struct voice *voice, struct notice about, const char *format, ...)
{
    char text[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    about.level = NOTICE_ALWAYS;
    about.debug = 1;
    about.text = text;
    voice->notice(voice->user, &about, loop_now_us());
}
