// Random operations on strings and containers.
#include <cstdio>
#include <list>
#include <map>
#include <set>
#include <stdexcept>
#include <string>
#include <string_view>
#include <unordered_map>
using std::string;

static unsigned state = 1;
__attribute__((noinline)) static size_t below(size_t count) {
    state = state * 1103515245 + 12345;
    return (state >> 16) % count;
}

__attribute__((noinline)) static void change(string &s, string &t, int which) {
    size_t at = below(s.size() + 3), count = below(20), other = below(t.size() + 2);
    const char *text = "abcabdabeabcxyzabcabd" + below(20);
    char letter = 'a' + below(4);
    switch (which) {
    case 0: s += text; s += letter; s.push_back('!'); break;
    case 1: s.append(t, other, count).append(count, letter); break;
    case 2: s.insert(at, text); break;
    case 3: s.insert(at, count, letter); break;
    case 4: s.replace(at, count, t); break;
    case 5: s.replace(at, count, t, other, 5); break;
    case 6: s.erase(at, count); break;
    case 7: t = s.substr(at, count); break;
    case 8: s.swap(t); break;
    case 9: s = std::move(t); t = text; break;
    case 10: s.resize(count, letter); s.shrink_to_fit(); break;
    case 11: s.reserve(3 * count); s.assign(text, 1); break;
    case 12: t = text + s; s = letter + t.substr(0, 4); break;
    case 13: t = s + t + "x"; s = string(t.begin(), t.begin() + other / 2); break;
    case 14: s.at(at) = letter; s[0] = s.back(); s.pop_back(); break;
    case 15: s.insert(s.begin(), letter); s.erase(s.begin() + s.size() / 2); break;
    case 16: s = string(t.rbegin(), t.rend()) + std::to_string(count); break;
    case 17: s.append(s); t.assign(count, letter); break;
    case 18: printf("%zd %zd %zd %zd ", s.find(text, other), s.rfind("ab", at), s.find(letter, at), s.rfind(t)); break;
    case 19:
        printf("%zd %zd %zd %zd ", s.find_first_of("cd", at), s.find_last_of(t), s.find_first_not_of(text, 0, 1),
               s.find_last_not_of(letter, at));
        break;
    case 20: printf("%d %d %d %d ", s < t, s == text, s.compare(at, count, t) > 0, std::string_view(s) == t); break;
    case 21: { string moved(std::move(s)); s = string(moved, at / 2, count); break; }
    case 22: s.replace(s.begin(), s.begin() + s.size() / 2, text); t.append(s.begin(), s.end()); break;
    case 23: s = string(std::string_view(t).substr(other / 2)); t.replace(t.begin(), t.end(), count, letter); break;
    }
}

int main() {
    string s("start"), t;
    for (int round = 0; round < 48; round++) {
        try {
            change(s, t, round % 24);
        } catch (std::out_of_range &error) {
            puts(error.what());
        }
        printf("%zx %zu %zu\n", std::hash<string>()(s + '|' + t) % 4096, s.capacity(), t.capacity());
    }
    std::set<int> set;
    for (int round = 0; round < 160; round++) {
        if (below(5) < (round < 80 ? 4 : 1)) set.insert(below(40)); else set.erase(below(40));
        if (round % 8 || set.empty()) continue;
        // The depth of the first node tells whether the tree has the same shape.
        int depth = 0;
        for (auto node = set.begin()._M_node; node != set.end()._M_node; node = node->_M_parent) depth += 2 + node->_M_color;
        printf("%d-%d/%d ", *set.begin(), *set.rbegin(), depth);
    }
    for (int member : set) printf("%d ", member);
    std::unordered_map<string, int> table;
    for (int round = 0; round < 35; round++) table[string(below(19), 'a' + round % 7)]++;
    for (auto &entry : table) printf("%.1s%zu=%d ", entry.first.c_str(), entry.first.size(), entry.second);
    std::list<int> list{5, 3, 9, 1}, more{7};
    list.sort();
    list.splice(++list.begin(), more);
    list.swap(more);
    more.reverse();
    more.pop_back();
    for (int member : more) printf("%d ", member);
    printf("%zu %zu\n", table.bucket_count(), list.size());
}
