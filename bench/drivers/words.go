// Prints the sorted words of its arguments as JSON, to link in a good part of the standard library.
package main

import (
	"encoding/json"
	"fmt"
	"os"
	"regexp"
	"sort"
	"strings"
)

func main() {
	words := regexp.MustCompile(`\w+`).FindAllString(strings.Join(os.Args, " "), -1)
	sort.Strings(words)
	text, _ := json.Marshal(words)
	fmt.Println(string(text))
}
