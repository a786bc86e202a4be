// Random moves of blocks, kept by Metropolis's rule. annealer.py fills the arrays, and calls this.
// Blocks may crowd a site, at a price. All costs are integers, so that every compiler gives the same placement.
#include <math.h>
#include <stdint.h>
#include <stdlib.h>

enum { NONE = -1, SLOTS = 4, MOST_MOVED = 256, TRIES = 4000, FAR_ROWS = 50, LATENESS = 3 };

typedef struct { int32_t tables, bypasses, flip_flops, controls; } Piece;
typedef struct { int32_t other, rows_up, weight, budget; } Wire;  // as seen from one of its ends
typedef struct { int32_t kinds, above, price, resident, tables, bypasses, flip_flops, clashes; } Site;
typedef struct { int32_t kind, site, first_piece, first_wire, neighbour, column, row; } Block;

typedef struct {
    int32_t columns, rows, control_sets;
    Site *sites;
    Block *blocks;  // one more than there are, to end the last one's pieces and wires
    Piece *pieces;
    Wire *wires;
    int32_t *delays;   // [rows apart][columns apart]
    int32_t *sharing;  // [site][control set]: how many flip-flops
    uint64_t random;
} Chip;

// A trial, which can be taken back.
typedef struct {
    int count, blocks[MOST_MOVED], from[MOST_MOVED];
    int64_t length, crowding;  // how much each has grown
} Trial;

static int below(Chip *chip, int limit) {
    chip->random = chip->random * 6364136223846793005u + 1442695040888963407u;
    return (chip->random >> 32) * limit >> 32;
}

static int height(const Block *block) { return block[1].first_piece - block->first_piece; }

static int is_large(const Chip *chip, const Block *block) { return chip->pieces[block->first_piece].tables == SLOTS; }

static int excess(int used) { return used > SLOTS ? (used - SLOTS) * (used - SLOTS + 1) : 0; }

static int crowding(const Site *site) { return excess(site->tables) + excess(site->bypasses) + site->clashes; }

// Adds a block to its sites, or with a sign of -1 takes it away. It gives the change in the price of their crowding.
static int64_t occupy(Chip *chip, const Block *block, int sign) {
    int64_t change = 0;
    for (int i = block->first_piece, at = block->site; i < block[1].first_piece; i++, at = chip->sites[at].above) {
        const Piece *piece = &chip->pieces[i];
        Site *site = &chip->sites[at];
        int before = crowding(site);
        site->tables += sign * piece->tables;
        site->bypasses += sign * piece->bypasses;
        if (piece->flip_flops) {
            int32_t *alike = &chip->sharing[at * chip->control_sets + piece->controls];
            site->clashes += sign * piece->flip_flops * (site->flip_flops - *alike);
            site->flip_flops += sign * piece->flip_flops;
            *alike += sign * piece->flip_flops;
        }
        change += (int64_t)site->price * (crowding(site) - before);
    }
    return change;
}

// A site lists its residents, which are the blocks that have their feet there.
static int64_t arrive(Chip *chip, int number, int site) {
    Block *block = &chip->blocks[number];
    block->site = site;
    block->column = site / 2 % chip->columns;
    block->row = site / 2 / chip->columns;
    block->neighbour = chip->sites[site].resident;
    chip->sites[site].resident = number;
    return occupy(chip, block, 1);
}

static int64_t leave(Chip *chip, int number) {
    Block *block = &chip->blocks[number];
    int32_t *link = &chip->sites[block->site].resident;
    while (*link != number) link = &chip->blocks[*link].neighbour;
    *link = block->neighbour;
    return occupy(chip, block, -1);
}

static int fits(const Chip *chip, const Block *block, int site) {
    if (!(chip->sites[site].kinds & block->kind)) return 0;
    for (int i = 1; i < height(block) && site != NONE; i++) site = chip->sites[site].above;
    return site != NONE;
}

// Every wire is kept short, and one that is over its budget much more so.
static int64_t cost(const Wire *wire, int64_t delay) {
    int64_t late = delay > wire->budget ? delay - wire->budget : 0;
    return wire->weight * delay + LATENESS * late * late;
}

static void move(Chip *chip, Trial *trial, int number, int site) {
    Block *block = &chip->blocks[number];
    if (trial->count == MOST_MOVED || !fits(chip, block, site)) return;
    trial->blocks[trial->count] = number;
    trial->from[trial->count++] = block->site;
    int column = block->column, row = block->row;
    trial->crowding += leave(chip, number);
    trial->crowding += arrive(chip, number, site);
    for (const Wire *wire = &chip->wires[block->first_wire]; wire < &chip->wires[block[1].first_wire]; wire++) {
        const Block *other = &chip->blocks[wire->other];
        int level = other->row + wire->rows_up;
        int now = chip->delays[abs(block->row - level) * chip->columns + abs(block->column - other->column)];
        int before = chip->delays[abs(row - level) * chip->columns + abs(column - other->column)];
        trial->length += cost(wire, now) - cost(wire, before);
    }
}

static int list_residents(const Chip *chip, int site, int *found) {
    int count = 0;
    for (int i = chip->sites[site].resident; i != NONE && count < MOST_MOVED; i = chip->blocks[i].neighbour)
        found[count++] = i;
    return count;
}

// A large block stays in the first site, so that two which crowd one site can part.
static void exchange(Chip *chip, Trial *trial, int one, int other) {
    int going[MOST_MOVED], coming[MOST_MOVED];
    int going_count = list_residents(chip, one, going), coming_count = list_residents(chip, other, coming);
    for (int i = 0; i < going_count; i++)
        if (!is_large(chip, &chip->blocks[going[i]])) move(chip, trial, going[i], other);
    for (int i = 0; i < coming_count; i++) move(chip, trial, coming[i], one);
}

// Those in its way take the sites that it leaves. When it slides along itself, they go round to its other end.
static void move_large(Chip *chip, Trial *trial, int number, int target) {
    const Block *block = &chip->blocks[number];
    int count = height(block), from[MOST_MOVED], to[MOST_MOVED], found[MOST_MOVED];
    from[0] = block->site;
    to[0] = target;
    for (int i = 1; i < count; i++) {
        from[i] = chip->sites[from[i - 1]].above;
        to[i] = chip->sites[to[i - 1]].above;
    }
    if ((to[0] - from[0]) % (2 * chip->columns) || to[0] < from[count - 1] || from[0] < to[count - 1]) {
        for (int i = 0; i < count; i++) exchange(chip, trial, from[i], to[i]);
    } else {
        for (int i = 0; i < count; i++) {
            int in_the_way = to[i] > from[0] || to[i] < from[count - 1] ? list_residents(chip, to[i], found) : 0;
            while (in_the_way--) move(chip, trial, found[in_the_way], from[count - 1 - i]);
        }
    }
    move(chip, trial, number, target);
}

static int has_large_resident(const Chip *chip, int site) {
    int i = chip->sites[site].resident;
    while (i != NONE && !is_large(chip, &chip->blocks[i])) i = chip->blocks[i].neighbour;
    return i != NONE;
}

// Near the block, or near one that it is wired to. The reach grows until a site is found, since DSPs are far apart.
static int choose_site(Chip *chip, const Block *block, int reach) {
    int column = block->column, row = block->row, wire_count = block[1].first_wire - block->first_wire;
    int swaps = is_large(chip, block) && below(chip, 2);  // since large blocks seldom find a gap
    if (wire_count && below(chip, 3) == 0) {
        const Wire *wire = &chip->wires[block->first_wire + below(chip, wire_count)];
        column = chip->blocks[wire->other].column;
        row = chip->blocks[wire->other].row + wire->rows_up;
    }
    reach = 1 + below(chip, 1 + below(chip, reach));
    for (int tried = 0; tried < TRIES; tried++) {
        int rows = reach + tried / 32, columns = 3 * rows + 1;
        int x = column - columns + below(chip, 2 * columns + 1), y = row - rows + below(chip, 2 * rows + 1);
        if (x < 0 || x >= chip->columns || y < 0 || y >= chip->rows) continue;
        int site = 2 * (y * chip->columns + x) + below(chip, 2);
        if (site != block->site && fits(chip, block, site) && (!swaps || has_large_resident(chip, site))) return site;
    }
    return NONE;
}

static void propose(Chip *chip, Trial *trial, int number, int reach) {
    const Block *block = &chip->blocks[number];
    int from = block->site, found[MOST_MOVED];
    int target = choose_site(chip, block, is_large(chip, block) && below(chip, 4) == 0 ? FAR_ROWS : reach);
    if (target == NONE) return;
    if (is_large(chip, block)) {
        move_large(chip, trial, number, target);
    } else if (below(chip, 16) == 0) {
        exchange(chip, trial, from, target);
    } else {
        int count = below(chip, 2) ? list_residents(chip, target, found) : 0;
        int other = count ? found[below(chip, count)] : NONE;
        move(chip, trial, number, target);
        if (other != NONE && chip->blocks[other].kind == block->kind) move(chip, trial, other, from);
    }
}

// Puts each block on the site that it names.
void start(Chip *chip, int block_count) {
    for (int number = 0; number < block_count; number++) arrive(chip, number, chip->blocks[number].site);
}

// `stiffness` is how much crowding costs, against length.
// The first `count` blocks take turns.
void shake(Chip *chip, int count, int turns, int reach, double temperature, int stiffness) {
    Trial trial;
    for (int i = 0; i < count * turns; i++) {
        trial.count = 0;
        trial.length = 0;
        trial.crowding = 0;
        propose(chip, &trial, i % count, reach);
        int64_t allowed = -temperature * log((1 + below(chip, 1 << 24)) / (double)(1 << 24));
        if (trial.length + stiffness * trial.crowding <= allowed) continue;
        while (trial.count--) {
            leave(chip, trial.blocks[trial.count]);
            arrive(chip, trial.blocks[trial.count], trial.from[trial.count]);
        }
    }
}

// Raises the price of each crowded site and lowers the others', between these limits. It gives how many are crowded.
int reprice(Chip *chip, int least, int most) {
    int crowded = 0;
    for (Site *site = chip->sites; site < chip->sites + 2 * chip->columns * chip->rows; site++) {
        int is_crowded = crowding(site) > 0;
        int price = is_crowded ? site->price + site->price / 4 : site->price - site->price / 16;
        site->price = price < least ? least : price > most ? most : price;
        crowded += is_crowded;
    }
    return crowded;
}
