// Throws through a function with a destructor, and catches.
#include <cstdio>
#include <stdexcept>

namespace shapes {
struct Noisy {
    ~Noisy() { std::puts("unwound"); }
};

__attribute__((noinline)) int area(int side) {
    if (side < 0) throw std::invalid_argument("negative");
    return side * side;
}

__attribute__((noinline)) int volume(int side) {
    Noisy noisy;
    return area(side) * side;
}
}

int main(int argc, char **) {
    try {
        return shapes::volume(argc - 2);
    } catch (const std::exception &error) {
        return std::puts(error.what()) < 0;
    }
}
