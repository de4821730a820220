HARNESS(parse) { ANY(unsigned char, input, [18]); parse(input); }
