/* getopt and its long forms. The messages that they print are dropped. */
#include "system.h"

struct option {
    const char *name;
    int takes;
    int *flag, value;
};

enum { NO_ARGUMENT, REQUIRED_ARGUMENT };

/* What is done about an operand that comes before an option. */
enum operand_rule { MOVE_TO_END, STOP_THERE, RETURN_IN_PLACE };

char *optarg;
int optind = 1, opterr = 1, optopt = '?';

static struct {
    int has_started, last_error;
    enum operand_rule rule;
    /* The letters that are left of a word such as "-abc". */
    char *rest;
    /* The operands that have been passed over lie from `first_operand` up to `operands_end`. */
    int first_operand, operands_end;
} scan;

struct command_line {
    int count;
    char **words;
    /* Without a leading `+` or `-`. */
    const char *letters;
    const struct option *names;
    int *found_index, is_long_only;
};

static int is_operand(const char *word) { return word[0] != '-' || !word[1]; }

static int reject_option(int option) {
    scan.last_error = option;
    return '?';
}

static int lacks_argument(const struct command_line *line, int option) {
    scan.last_error = option;
    return line->letters[0] == ':' ? ':' : '?';
}

static void reverse_words(char **words, int start, int end) {
    for (end--; start < end; start++, end--) {
        char *word = words[start];
        words[start] = words[end];
        words[end] = word;
    }
}

/* Moves the operands that have been passed over behind the options that have been read since. */
static void gather_operands(char **words) {
    if (scan.operands_end == optind) return;
    reverse_words(words, scan.first_operand, scan.operands_end);
    reverse_words(words, scan.operands_end, optind);
    reverse_words(words, scan.first_operand, optind);
    scan.first_operand += optind - scan.operands_end;
    scan.operands_end = optind;
}

/* Goes on to the next word that needs an answer. If there is none, `optind` is left at the first operand. */
static int find_next_word(const struct command_line *line) {
    char **words = line->words;
    if (scan.operands_end > optind) scan.operands_end = optind;
    if (scan.first_operand > optind) scan.first_operand = optind;
    if (scan.rule == MOVE_TO_END) {
        gather_operands(words);
        while (optind < line->count && is_operand(words[optind])) optind++;
        scan.operands_end = optind;
    }
    if (optind != line->count && words[optind][0] == '-' && words[optind][1] == '-' && !words[optind][2]) {
        optind++;
        gather_operands(words);
        optind = scan.operands_end = line->count;
    }
    if (optind != line->count) return 1;
    if (scan.first_operand != scan.operands_end) optind = scan.first_operand;
    return 0;
}

/* Each letter has a comparison of its own, so that the search can ask for any of them. */
static const char *find_letter(const char *letters, char letter) {
    for (size_t i = 0; letters[i]; i++) {
        if (letters[i] == letter) return letters + i;
    }
    return NULL;
}

static int starts_name(const char *text, size_t length, const char *name) {
    size_t matched = 0;
    while (matched < length && name[matched] && name[matched] == text[matched]) matched++;
    mark_progress(matched);
    return matched == length;
}

static int mean_the_same(const struct option *a, const struct option *b) {
    return a->takes == b->takes && a->flag == b->flag && a->value == b->value;
}

enum { NO_SUCH_NAME = -1, AMBIGUOUS_NAME = -2 };

static int find_name(const struct command_line *line, const char *text, size_t length) {
    int found = NO_SUCH_NAME, is_ambiguous = 0;
    for (int i = 0; line->names[i].name; i++) {
        if (!starts_name(text, length, line->names[i].name)) continue;
        if (!line->names[i].name[length]) return i;
        if (found == NO_SUCH_NAME) found = i;
        else is_ambiguous |= line->is_long_only || !mean_the_same(&line->names[found], &line->names[i]);
    }
    return is_ambiguous ? AMBIGUOUS_NAME : found;
}

/* `text` follows the dashes. Gives -1 if it is to be read as letters after all. */
static int read_long_option(const struct command_line *line, char *text) {
    size_t length = 0;
    while ((text[length] != 0) & (text[length] != '=')) length++;
    int index = find_name(line, text, length);
    int may_be_letters = line->is_long_only && line->words[optind][1] != '-';
    if (index == NO_SUCH_NAME && may_be_letters && find_letter(line->letters, text[0])) return -1;
    scan.rest = NULL;
    optind++;
    if (index < 0) return reject_option(0);

    const struct option *option = &line->names[index];
    if (text[length]) {
        if (option->takes == NO_ARGUMENT) return reject_option(option->value);
        optarg = text + length + 1;
    } else if (option->takes == REQUIRED_ARGUMENT) {
        if (optind >= line->count) return lacks_argument(line, option->value);
        optarg = line->words[optind++];
    }
    if (line->found_index) *line->found_index = index;
    if (!option->flag) return option->value;
    *option->flag = option->value;
    return 0;
}

static int read_letter(const struct command_line *line) {
    char letter = *scan.rest++;
    const char *known = find_letter(line->letters, letter);
    char *attached = *scan.rest ? scan.rest : NULL;
    if (!attached) optind++;
    if (!known || *known == ':' || *known == ';') return reject_option(letter);

    /* "W;" makes `-W name` another way to write `--name`. */
    if (known[0] == 'W' && known[1] == ';' && line->names) {
        if (!attached && optind == line->count) return lacks_argument(line, letter);
        struct command_line strict = *line;
        strict.is_long_only = 0;
        return read_long_option(&strict, attached ? attached : line->words[optind]);
    }
    if (known[1] != ':') return *known;
    scan.rest = NULL;
    if (attached) {
        optarg = attached;
        optind++;
    } else if (known[2] != ':') {
        if (optind == line->count) return lacks_argument(line, letter);
        optarg = line->words[optind++];
    }
    return *known;
}

static int read_word(const struct command_line *line) {
    char *word = line->words[optind];
    if (scan.rule != MOVE_TO_END && is_operand(word)) {
        if (scan.rule == STOP_THERE) return -1;
        optarg = line->words[optind++];
        return 1;
    }
    if (line->names && word[1] == '-') return read_long_option(line, word + 2);
    if (line->names && line->is_long_only && (word[2] || !find_letter(line->letters, word[1]))) {
        int option = read_long_option(line, word + 1);
        if (option != -1) return option;
    }
    scan.rest = word + 1;
    return read_letter(line);
}

static void start_scan(char prefix, int is_strict) {
    if (!optind) optind = 1;
    scan.has_started = 1;
    scan.rest = NULL;
    scan.first_operand = scan.operands_end = optind;
    if (prefix == '-') scan.rule = RETURN_IN_PLACE;
    else scan.rule = prefix == '+' || is_strict || getenv("POSIXLY_CORRECT") ? STOP_THERE : MOVE_TO_END;
}

static int next_option(struct command_line *line, int is_strict) {
    int option = -1;
    optarg = NULL;
    if (line->count >= 1) {
        char prefix = line->letters[0];
        if (!optind || !scan.has_started) start_scan(prefix, is_strict);
        if (prefix == '+' || prefix == '-') line->letters++;
        if (scan.rest && *scan.rest) option = read_letter(line);
        else if (find_next_word(line)) option = read_word(line);
    }
    optopt = scan.last_error;
    return option;
}

int getopt(int count, char **words, const char *letters) {
    return next_option(&(struct command_line){count, words, letters, NULL, NULL, 0}, 0);
}

/* What `getopt` stands for in a file that asks for POSIX alone. */
int __posix_getopt(int count, char **words, const char *letters) {
    return next_option(&(struct command_line){count, words, letters, NULL, NULL, 0}, 1);
}

int getopt_long(int count, char **words, const char *letters, const struct option *names, int *index) {
    return next_option(&(struct command_line){count, words, letters, names, index, 0}, 0);
}

int getopt_long_only(int count, char **words, const char *letters, const struct option *names, int *index) {
    return next_option(&(struct command_line){count, words, letters, names, index, 1}, 0);
}
