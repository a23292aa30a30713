// A download posts its progress to a dialog, and the user closes the dialog.
// The bug: the worker tests `cancelled` before it posts, but the dialog can go while the message is in the queue.
// With -DFIXED the message holds a weak pointer, and looks on the UI handler whether the dialog is still there.
#include <edpor.h>

#include <atomic>
#include <chrono>
#include <cstdio>
#include <memory>
#include <thread>

struct Dialog {
    int percent = 0;

    void show_progress(int now) {
        percent = now;
        std::printf("%d%%\n", now);
    }
};

static edpor_handler *ui;
static std::shared_ptr<Dialog> open_dialog;
static std::atomic<bool> cancelled{false};

#ifdef FIXED
static void report_progress(const std::weak_ptr<Dialog> &dialog, int percent) {
    edpor_post(ui, [dialog, percent] {
        if (auto still_open = dialog.lock()) still_open->show_progress(percent);
    });
}
static std::weak_ptr<Dialog> observe() { return open_dialog; }
#else
static void report_progress(Dialog *dialog, int percent) {
    edpor_post(ui, [dialog, percent] { dialog->show_progress(percent); });
}
static Dialog *observe() { return open_dialog.get(); }
#endif

int main() {
    ui = edpor_handler_create("ui", EDPOR_FIFO);
    open_dialog = std::make_shared<Dialog>();
    std::thread download([dialog = observe()] {
        edpor_name_task("download");
        for (int percent = 50; percent <= 100 && !cancelled; percent += 50) report_progress(dialog, percent);
    });

    std::this_thread::sleep_for(std::chrono::milliseconds(50));
    edpor_post(ui, [] {
        edpor_name_task("close the dialog");
        cancelled = true;
        open_dialog.reset();
    });
    download.join();
}
