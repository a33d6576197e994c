// Which handler catches what, and in which order destructors run.
#include <cstdio>
#include <cstdlib>
#include <exception>
#include <functional>
#include <new>
#include <stdexcept>
#include <string>
#include <typeinfo>
#include <vector>
#define KEEP __attribute__((noinline))

volatile int one = 1;
struct Noisy {
    int id;
    Noisy(int id) : id(id) {}
    Noisy(const Noisy &other) : id(other.id + 100) { printf("copy %d\n", id); }
    ~Noisy() { printf("~%d %d\n", id, std::uncaught_exceptions()); }
};
struct Base { int base = 1; virtual ~Base() {} };
struct Left : virtual Base { int left = 2; };
struct Right : virtual Base { int right = 3; };
struct Diamond : Left, Right { int own = 4; };
struct Plain { int plain = 5; virtual ~Plain() {} };
struct First : Plain {};
struct Second : Plain {};
struct Twice : First, Second {};
struct Hidden : private Plain {};
struct Custom : Plain, std::runtime_error { Custom() : std::runtime_error("custom") {} };
struct Own : std::exception { const char *what() const noexcept override { return "own"; } };
enum Color { red, green };
Diamond diamond;

KEEP void raise_case(int which, long, long, long, long, long, long, long) {
    Noisy local(which);
    switch (which) {
    case 0: throw 7;
    case 1: throw "text";
    case 2: throw Diamond();
    case 3: throw Twice();
    case 4: throw Hidden();
    case 5: throw Custom();
    case 6: throw Own();
    case 7: throw &diamond;
    case 8: throw Noisy(50);
    case 9: throw green;
    case 10: throw 2.5;
    case 11: std::vector<int>(2).at(one + 4); break;
    case 12: std::stoi("x"); break;
    case 13: std::string("abc").substr(one + 8); break;
    case 14: std::function<void()>()(); break;
    case 15: printf("%p\n", operator new(~size_t(0) - one)); break;
    case 16: { Left left; Base &base = left; printf("%d\n", dynamic_cast<Right &>(base).right); break; }
    case 17: throw std::out_of_range(std::string(20, 'r'));
    case 18: throw std::string("a string");
    case 19: throw Right();
    case 20: throw nullptr;
    case 21: std::stol("99999999999999999999999"); break;
    case 22: printf("%p\n", (void *)new int[-one]); break;
    }
}

KEEP void middle(int which) {
    Noisy guard(90);
    try {
        raise_case(which, 1, 2, 3, 4, 5, 6, one);
    } catch (double number) {
        printf("double %g\n", number);
        throw 'c';
    } catch (Custom &) {
        try { throw 1L; } catch (long) { puts("nested"); }
        try { throw; } catch (Plain &plain) { printf("again %d\n", plain.plain); }
        throw;
    }
}

KEEP int &lazy() {
    static int value = one++ == 1 ? throw 3 : 9;
    return value;
}

KEEP void casts(Base *base, Plain *plain) {
    Right *right = dynamic_cast<Right *>(base);
    printf("%d %d %d %d %d %s\n", right ? right->right : -1, !dynamic_cast<Diamond *>(base), !dynamic_cast<Second *>(plain),
           !dynamic_cast<std::exception *>(plain), !dynamic_cast<Hidden *>(plain), typeid(*base).name());
}

int main() {
    long sum = one, product = one;
    double scale = one;
    for (int which = 0; which < 24; which++, sum += which, product ^= sum << 3, scale *= 1.5) {
        try {
            middle(which);
        } catch (int number) { printf("int %d\n", number);
        } catch (const char *text) { printf("text %s\n", text ? text : "null");
        } catch (Right &right) { printf("right %d %d\n", right.right, right.base);
        } catch (const Right *right) { printf("pointer %d\n", right->right);
        } catch (std::logic_error error) { printf("logic %s\n", error.what());
        } catch (const std::exception &error) { printf("%s: %s\n", typeid(error).name(), error.what());
        } catch (Plain &) { puts("plain");
        } catch (Noisy copy) { printf("noisy %d\n", copy.id);
        } catch (Color color) { printf("color %d\n", color);
        } catch (std::string &text) { puts(text.c_str());
        } catch (...) { puts("other"); }
    }
    printf("%ld %ld %g %p\n", sum, product, scale, operator new(~size_t(0) - one, std::nothrow));
    try { lazy(); } catch (int) { printf("%d\n", lazy()); }
    Left left; Twice twice; Custom custom; Hidden hidden;
    casts(&diamond, (First *)&twice);
    casts(&left, &custom);
    casts(&left, (Plain *)&hidden);
}
