/* Makes a program of a library, whose functions are then all unreferenced. */
int main(void) { return 0; }
