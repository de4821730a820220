#include "observe.h"
#include <getopt.h>

static int flag;

static const struct option names[] = {
    {"all", no_argument, NULL, 'a'},          {"almost", no_argument, NULL, 'a'},
    {"block", required_argument, NULL, 'b'},  {"blocks", optional_argument, NULL, 300},
    {"colour", optional_argument, NULL, 'c'}, {"flag", no_argument, &flag, 7},
    {"b", no_argument, NULL, 301},            {0},
};

static void read_one_command_line(void) {
    char *words[9] = {"name"};
    int count = 1 + below(8), form = below(3);
    for (int i = 1; i < count; i++) {
        words[i] = ONE_OF(char *, "-a", "-b", "-c", "-ab", "-abx", "-ba", "-cx", "-x", "-:", "-;", "-", "--", "", "one",
                          "two", "three", "--all", "--al", "--a", "--all=1", "--block", "--block=", "--bl",
                          "--blocks=2", "--b", "--co", "--colour=no", "--fl", "--=", "--none", "-all", "-al", "-bl",
                          "-fl", "-W", "-Wall", "all", "-Wblock=3", "---", "-\xE9", "-a-");
    }
    const char *letters = ONE_OF(char *, "ab:c::", "ab:c::", "+ab:c::", "-ab:c", ":ab:c::", "+:abc:", "ab:W;", "");
    optind = 0;
    for (int option = 0; option != -1;) {
        int index = -1;
        flag = 0;
        if (form == 0) option = getopt(count, words, letters);
        if (form == 1) option = getopt_long(count, words, letters, names, &index);
        if (form == 2) option = getopt_long_only(count, words, letters, names, &index);
        NOTE(option);
        NOTE(optind);
        NOTE(optopt);
        NOTE(index * 10 + flag);
        NOTE_TEXT(optarg);
        /* Programs take further arguments of an option by themselves. */
        if (option == 'c' && optarg && optind < count && !below(4)) optind++;
    }
    for (int i = 1; i < count; i++) NOTE_TEXT(words[i]);
}

static void play(void) {
    NOTE(optopt + optind + opterr);
    for (int round = 0; round < 20; round++) read_one_command_line();
}
