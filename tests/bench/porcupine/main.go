// Prints Porcupine's OK or NO for each of the benchmark's histories, with drover's meaning of
// :fail and :info. It reads the text form without keys, and the EDN of simulate.py.
package main

import (
	"fmt"
	"log"
	"math"
	"os"
	"strings"

	"github.com/anishathalye/porcupine"
)

type call struct {
	function string
	values   []string
	unknown  bool
}

var register = porcupine.Model{
	Init: func() any { return "nil" },
	Step: func(state, input, _ any) (bool, any) {
		it := input.(call)
		switch {
		case it.function == ":write":
			return true, it.values[0]
		case it.function == ":cas" && state == it.values[0]:
			return true, it.values[1]
		default:
			return it.unknown || state == it.values[0], state
		}
	},
}

func parse(line string) (process, kind, key string, it call) {
	words := strings.FieldsFunc(line, func(r rune) bool { return strings.ContainsRune(" \t,[]{}", r) })
	if words[0] == ":type" {
		last := len(words) - 1
		return words[last], words[1], words[5], call{function: words[3], values: words[6 : last-1]}
	}
	return words[3], words[4], "", call{function: words[5], values: words[6:]}
}

func isLinearizable(text string) bool {
	keys := map[string][]porcupine.Operation{}
	invoked := map[string]porcupine.Operation{}
	for now, line := range strings.Split(strings.TrimSpace(text), "\n") {
		process, kind, key, it := parse(line)
		operation := invoked[process]
		switch {
		case kind == ":invoke":
			it.unknown = true
			invoked[process] = porcupine.Operation{Input: it, Call: int64(now), Return: math.MaxInt64}
		case kind == ":ok":
			operation.Input, operation.Return = it, int64(now)
			keys[key] = append(keys[key], operation)
		case kind == ":info" && it.function != ":read":
			keys[key] = append(keys[key], operation)
		}
	}
	for _, operations := range keys {
		if !porcupine.CheckOperations(register, operations) {
			return false
		}
	}
	return true
}

func main() {
	for _, path := range os.Args[1:] {
		text, err := os.ReadFile(path)
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(map[bool]string{true: "OK", false: "NO"}[isLinearizable(string(text))])
	}
}
