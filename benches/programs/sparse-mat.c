/* One handler sums the N columns of a matrix, another adds the sums, and main looks at which are done.
 * N = 2 to 6: 7, 34, 209, 1546, 13327 classes. */
#include "common.h"

enum { ROWS = 4 };

static qthread_t stages[2];
static atomic_int matrix[ROWS][N], finished[N], sum;

static void add_to_sum(void *argument) {
    int column = NUMBER(argument);
    int subtotal = LOAD(matrix[0][column]);
    ADD(sum, subtotal);
    STORE(finished[column], 1);
}

static void sum_column(void *argument) {
    int column = NUMBER(argument);
    for (int row = 1; row < ROWS; row++) {
        int cell = LOAD(matrix[row][column]);
        ADD(matrix[0][column], cell);
    }
    qthread_post_event(stages[1], add_to_sum, argument);
}

int main(void) {
    for (int row = 0; row < ROWS; row++)
        for (int column = 0; column < N; column++) STORE(matrix[row][column], (row + column) % 2);
    start_handlers(stages, 2);
    for (int column = 0; column < N; column++) {
        STORE(finished[column], 0);
        qthread_post_event(stages[0], sum_column, ARGUMENT(column));
    }
    for (int column = 0; column < N; column++) (void)LOAD(finished[column]);
    return 0;
}
