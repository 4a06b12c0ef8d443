/* Former names, until service.c uses those of recent.h. */
#pragma once

#define history recent
#define history_clear recent_clear
#define history_configure recent_configure
#define history_note recent_note
