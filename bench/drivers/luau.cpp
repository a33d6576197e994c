// Parses the Luau code in its first argument, and prints it again.
#include <cstdio>

#include "Luau/PrettyPrinter.h"

int main(int argc, char **argv) {
    Luau::PrettyPrintResult result = Luau::prettyPrint(argv[argc > 1]);
    std::puts(result.parseError.empty() ? result.code.c_str() : result.parseError.c_str());
}
