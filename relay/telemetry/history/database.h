/* The history's SQLite file: opening it, its schema, and statements that remember their first
 * error, so that a run of them is checked once at its end. Everything here may block. */
#pragma once

#include <sqlite3.h>
#include <stdbool.h>
#include <stdint.h>

enum { DATABASE_WHY_SIZE = 200 };

/* All zero is a closed one. */
struct database {
    sqlite3 *handle;
    int error; /* the first, as SQLite's primary code; while it is set, statements do nothing */
    char why[DATABASE_WHY_SIZE];
};

/* For writing, a missing file is created. Another program's database, or a later version's, is
 * refused and left alone. Close it whatever the result. */
bool database_open(struct database *database, const char *path, bool for_writing);
void database_close(struct database *database); /* keeps `error` and `why` */
bool database_is_damaged(const struct database *database);
void database_fail(struct database *database, int error, const char *why);

/* NULL after an error, which the functions below and sqlite3_finalize accept. */
sqlite3_stmt *database_prepare(struct database *database, const char *sql);
/* Starts the statement afresh with these parameters: an `i` in `types` takes an int64_t, and an
 * `s` a string that must live while it runs, or NULL. */
void database_bind(sqlite3_stmt *statement, const char *types, ...);
/* True when there is a row. */
bool database_step(struct database *database, sqlite3_stmt *statement);
/* Runs one statement with such parameters, and returns its first value; 0 without one. */
int64_t database_value(struct database *database, const char *sql, const char *types, ...);
void database_execute(struct database *database, const char *sql); /* any number of statements */
