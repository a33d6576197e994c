/* Runs the SQL in its first argument on an empty database. */
#include <stdio.h>

#include "sqlite3.h"

static int print_row(void *unused, int count, char **values, char **names) {
    (void)unused;
    for (int i = 0; i < count; i++) printf("%s=%s\n", names[i], values[i] ? values[i] : "NULL");
    return 0;
}

int main(int argc, char **argv) {
    sqlite3 *database;
    if (argc < 2 || sqlite3_open(":memory:", &database)) return 2;
    int failed = sqlite3_exec(database, argv[1], print_row, 0, 0);
    sqlite3_close(database);
    return failed != 0;
}
