// Formatting and parsing, with each kind of stream.
#include <cstdio>
#include <fstream>
#include <iomanip>
#include <iostream>
#include <iterator>
#include <limits>
#include <sstream>
using namespace std;
#define KEEP __attribute__((noinline))

const char *INPUT = " 12 -7 70000 +5 0x1f 0xg 017 -1 99999999999 abc 2.5e3 -.5 1e+ 1 2 word  longer_than_fifteen_characters_and_than_thirty x\n"
                    "a line\n\nfield,rest\n0123456789\nskip this\nlast 42";

KEEP void format(ostream &out) {
    const ios::fmtflags flags[] = {ios::dec | ios::showpos | ios::internal, ios::hex | ios::showbase | ios::internal | ios::fixed,
                                   ios::hex | ios::uppercase | ios::showbase | ios::scientific | ios::left,
                                   ios::oct | ios::showbase | ios::showpoint | ios::boolalpha};
    for (auto flag : flags) {
        out.flags(flag);
        out << setfill('*') << setw(8) << -42 << ' ' << setw(6) << 0 << ' ' << 7u << ' ' << (short)-2 << ' ' << setw(7) << 255L
            << ' ' << -1LL << ' ' << setw(6) << true << setw(12) << setprecision(3) << -1234.5678 << ' ' << 0.5f << setw(5)
            << "ab" << setw(3) << 'c' << setw(4) << string("s") << (void *)0 << ' ' << (void *)0xbeef << endl;
    }
    out << resetiosflags(ios::showbase | ios::boolalpha | ios::showpoint) << setbase(16) << 255 << dec << ' ' << 255 << fixed << ' ' << 1e6;
    out.put('!').write("abc\n", 4) << flush;
}

template <class T> KEEP void value(istream &in) {
    T value = 3;
    in >> value;
    cout << value << ':' << in.rdstate() << ' ';
    in.clear();
}

KEEP void parse(istream &in) {
    string text;
    char bytes[8], letter;
    value<int>(in), value<long>(in), value<short>(in), value<unsigned>(in);
    in >> hex, value<int>(in), value<int>(in), in.ignore();
    in >> setbase(0), value<int>(in), in >> dec, value<unsigned short>(in), value<int>(in), value<int>(in);
    in >> text, value<double>(in), value<float>(in), value<double>(in), value<bool>(in), value<bool>(in);
    in >> setw(3) >> bytes >> text, cout << bytes << '|' << text << '|';
    in >> text >> letter >> ws, cout << text << letter << in.peek() << '|';
    getline(in, text), cout << text << '|';
    getline(in, text), cout << text.empty() << in.good() << '|';
    getline(in, text, ','), cout << text << in.get() << '|';
    in.unget().getline(bytes, 8), cout << bytes << in.gcount() << '|';
    in.getline(bytes, 4), cout << bytes << in.gcount() << in.fail() << '|', in.clear();
    in.get(bytes, 3).get(letter).putback(letter).read(bytes + 2, 2), cout.write(bytes, 4);
    in.ignore(numeric_limits<streamsize>::max(), '\n').ignore(2).ignore(100, ' '), cout << in.gcount() << '|';
    while (in >> text) cout << text << in.eof() << ' ';
    cout << in.rdstate() << !in << in.get() << endl;
}

KEEP string joined(int number, const string &text) {
    ostringstream out;
    out << number << '-' << text;
    return out.str();
}

KEEP int doubled(const string &text) {
    stringstream both(text);
    int number = 0;
    both >> number;
    both.clear();
    both.str("");
    both << 2 * number << " tail";
    both >> number;
    return number;
}

KEEP string content(const char *path) {
    ifstream in(path);
    if (!in.is_open()) return "missing";
    return string(istreambuf_iterator<char>(in), {});
}

KEEP void seek(istream &in) {
    cout << in.tellg() << ' ';
    in.clear();
    cout << in.seekg(0, ios::end).tellg() << ' ' << in.seekg(4).get() << ' ' << in.tellg() << ' ';
    cout << in.seekg(3, ios::cur).get() << ' ' << in.seekg(-2, ios::end).peek() << ' ' << in.tellg() << endl;
}

int main() {
    format(cout);
    cout.flags(ios::dec);
    ostringstream text;
    format(text);
    cout << text.str() << joined(4, "long enough to need the heap") << doubled("21") << '\n';
    ofstream("input") << INPUT;
    istringstream from_string(INPUT);
    parse(from_string);
    ifstream from_file(string("input"));
    parse(from_file);
    seek(from_string), seek(from_file);
    from_file.close();
    fstream both("both", ios::in | ios::out | ios::trunc);
    both << "written, then read";
    both.seekg(9), seek(both);
    if (!freopen("input", "r", stdin)) return 1;
    parse(cin);
    ofstream log("log", ios::app);
    log << "unflushed";
    cout << content("log").size() << content("nothing");
    log.close();
    cout << content("log") << ifstream("log").rdbuf() << endl;
    // From here on, what printf writes comes last.
    ios::sync_with_stdio(false);
    printf("stdio\n");
    cout << "own buffer\n";
}
