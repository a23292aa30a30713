/* One message for each cell of a matrix product, one handler for each column. Nothing conflicts: 1 class. */
#include "common.h"

enum { ROWS = 4, INNER = 5 };

static qthread_t columns[N];
static atomic_int left[ROWS][INNER], right[INNER][N], product[ROWS][N];

static void multiply(void *argument) {
    int row = NUMBER(argument) / N, column = NUMBER(argument) % N, sum = 0;
    for (int k = 0; k < INNER; k++) {
        int factor = LOAD(left[row][k]);
        sum += factor * LOAD(right[k][column]);
    }
    STORE(product[row][column], sum);
}

static void *request_cell(void *argument) {
    qthread_post_event(columns[NUMBER(argument) % N], multiply, argument);
    return NULL;
}

int main(void) {
    pthread_t threads[ROWS * N];
    for (int k = 0; k < INNER; k++) {
        for (int row = 0; row < ROWS; row++) STORE(left[row][k], 1);
        for (int column = 0; column < N; column++) STORE(right[k][column], 1);
    }
    start_handlers(columns, N);
    start_threads(threads, ROWS * N, request_cell);
    join_threads(threads, ROWS * N);
    return 0;
}
