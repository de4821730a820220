/* The benchmark puts this after jsmn.h. The input is 16 bytes of text, their length, and how many tokens
 * there is room for, where more than 8 stands for no tokens at all. */
int parse(const unsigned char input[static 18]) {
    jsmn_parser parser;
    jsmntok_t tokens[8];
    if (input[16] > 16) return 0;
    jsmn_init(&parser);
    if (input[17] > 8) return jsmn_parse(&parser, (const char *)input, input[16], NULL, 0);
    return jsmn_parse(&parser, (const char *)input, input[16], tokens, input[17]);
}
