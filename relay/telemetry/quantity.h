/* Durations and sizes as people read them. Both return `text`. */
#pragma once

enum { QUANTITY_SIZE = 48 };

const char *quantity_seconds(double seconds, char text[QUANTITY_SIZE]); /* 2.5 s, 1 h 2 min */
const char *quantity_bytes(double bytes, char text[QUANTITY_SIZE]);     /* 88 B, 2.0 KiB */
