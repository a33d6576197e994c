// Each message needs its own input.
#include <csetjmp>
#include <csignal>
#include <iostream>
#include <map>
#include <sstream>
#include <stdexcept>
using namespace std;

namespace app { struct Failure {}; }
struct Noisy { ~Noisy() { cerr << "cleaned up\n"; } };
static sigjmp_buf retry;

__attribute__((noinline)) void check(int number) {
    Noisy noisy;
    if (number == 4711) throw invalid_argument("a bad number");
    if (number == -5) throw app::Failure();
}
__attribute__((noinline)) void strict(int number) noexcept { check(number); }

int main(int argc, char **argv) {
    string word, line;
    int number;
    if (argc > 1) {
        if (string(argv[1]) == "--jump") {
            static int signals;
            signal(SIGUSR1, [](int) { siglongjmp(retry, 0); });
            signals += sigsetjmp(retry, 1);
            if (signals < 3) raise(SIGUSR1);
            cout << "jumped back" << endl;
        }
        return 0;
    }
    if (!(cin >> word)) return 1;
    if (word == "open-sesame-and-more") cout << "equal word" << endl;
    if (string(word.rbegin(), word.rend()) == "drowssap") cout << "reversed word" << endl;
    if (word.size() == 6) {
        size_t same = 0;
        while (same < word.size() && (word[same] ^ 3) == "pf`qfw"[same]) same++;
        if (same == 6) cout << "decoded word" << endl;
    }
    if (word == "n" && cin >> number) {
        if (number < 0) strict(number);
        if (number > 5000) throw runtime_error("far too large");
        try { check(number); } catch (const logic_error &error) { cout << "caught it: " << error.what() << endl; }
    }
    if (word == "l" && getline(cin >> ws, line)) {
        if (line.substr(0, 4) == "key " && line.find("=yes") != string::npos) cout << "found in line" << endl;
        istringstream fields(line);
        if (fields >> number && number * 3 == 1236) cout << "parsed field" << endl;
    }
}
