/* The report, as history_report returns it, for people and for spreadsheets. */
#pragma once

#include <jansson.h>
#include <stdio.h>

void table_print_text(json_t *peers, FILE *out);
/* RFC 4180, with two columns more for each link. No cell can be taken for a formula. */
void table_print_csv(json_t *peers, FILE *out);
