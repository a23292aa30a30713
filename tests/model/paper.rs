//! The figures and benchmarks of "Tailoring Stateless Model Checking for Event-Driven Multi-Threaded
//! Programs" (Abdulla, Atig, Bønneland, Das, Jonsson, Lång and Sagonas, ATVA 2023), as model programs.
//! The benchmarks follow the authors' C programs where those differ from the paper's prose.

/// The source of a figure, or of a benchmark with the size `n`.
pub fn source(name: &str, n: usize) -> String {
    match name {
        "writer-readers" => "spawn { write x 1 } spawn { read y; read x } spawn { read z; read x }".into(),
        "independent-messages" => "spawn { post h { write x 1 } } spawn { post h { write y 2 } }".into(),
        "conflicting-messages" => "spawn { post h { write u 1; write x 1; write y 1 } }
             spawn { post h { write v 2; read x; read y } }"
            .into(),
        "branching-message" => "spawn { post h { write y 2 }; write x 1 }
             spawn { post h { read x; if == 0 { read y } } }"
            .into(),
        "two-handlers" => "post h { write d 1; read y } post h { write z 1 }
             post k { write y 1; write x 1 } post k { read z; read x }"
            .into(),
        "writers" => each(n, |i| format!("spawn {{ post h {{ write x {i}; read x }} }}")),
        "posters" => {
            each(n, |i| format!("spawn {{ post h {{ write x {i}; post h {{ write x 9; read x }}; read x }} }}"))
        }
        "buyers" => each(n, buyer),
        "two-phase-commit" => two_phase_commit(n),
        "ping-pong" => each(n, |i| ping(i + 1, n + 2)),
        "consensus" => each(n, |j| proposer(j, n)),
        "prolific" => each(n, |k| prolific(k, n)),
        "plb" => (0..n).fold(String::new(), |later, i| {
            format!(
                "post h {{ read list; post h {{ write cell{i} 1 }}; read list; write list {i}; read list; {later} }}"
            )
        }),
        "db-cache" => each(n, db_client),
        "sparse-mat" => each(n, column) + &each(n, |i| format!("read done{i}")),
        "mat-mult" => each(4 * n, |cell| product(cell / n, cell % n)),
        _ => panic!("the paper has no program named {name}"),
    }
}

fn each(count: usize, statement: impl Fn(usize) -> String) -> String {
    (0..count).map(|i| statement(i) + "\n").collect()
}

fn buyer(i: usize) -> String {
    let amount = 3 * i % 10;
    let bid = format!("read paid; if < 50 {{ read amount{i}; update paid {amount}; write gave{i} 1 }}; read paid");
    format!("spawn {{ write amount{i} {amount}; post h {{ {bid} }} }}")
}

fn two_phase_commit(n: usize) -> String {
    let mark_done = each(n, |k| format!("if == {k} {{ write done{k} 1 }}"));
    let asks = each(n, |i| {
        let vote = 17 * i / 7 % 2;
        let tally = format!("read vote{i}; update no {vote}; read count; {mark_done}; update count 1");
        format!("post participant{i} {{ write vote{i} {vote}; post master {{ {tally} }} }}")
    });
    format!("spawn {{ post master {{ {asks} }}; read done{}; if == 0 {{ halt }}; read no }}", n - 1)
}

fn ping(i: usize, spoiled: usize) -> String {
    let pong = format!("read y; if < {i} {{ write y {i} }} else {{ write y {spoiled} }}");
    format!("post a {{ read x; if < {i} {{ write x {i}; post b {{ {pong} }} }} else {{ write x {spoiled} }} }}")
}

fn proposer(j: usize, n: usize) -> String {
    let value = j + 1;
    let posts = each(n, |i| {
        format!("post node{i} {{ read value{j}; read decided{i}; if < {value} {{ write decided{i} {value} }} }}")
    });
    format!("spawn {{ write value{j} {value}; {posts} }}")
}

fn prolific(k: usize, n: usize) -> String {
    let next = (k + 1) % n;
    let own = each(n, |i| format!("write a{k}_{i} 2; read c{k}_{i}; write c{k}_{i} 1"));
    let shared = each(n, |i| format!("read a{next}_{i}; read c{next}_{i}; write c{next}_{i} 1"));
    let checks = each(n, |i| format!("read done{k}; if != 0 {{ read done{next}; if != 0 {{ read c{next}_{i} }} }}"));
    format!("post h {{ {own} {shared} write done{k} 1; {checks} }}")
}

fn db_client(i: usize) -> String {
    let requests = ["read gone0; read gone0", "read gone2", "read gone3; read gone3", "write gone0 1"];
    format!("spawn {{ {} }}", each(4, |k| format!("post server{i} {{ {} }}", requests[k])))
}

fn column(i: usize) -> String {
    let rows = each(3, |j| format!("read a{j}_{i}; update top{i} 1"));
    format!("write done{i} 0; post h1 {{ {rows} post h2 {{ read top{i}; update sum 1; write done{i} 1 }} }}")
}

fn product(i: usize, j: usize) -> String {
    let terms = each(5, |l| format!("read a{i}_{l}; read b{l}_{j}"));
    format!("spawn {{ post h{j} {{ {terms} write c{i}_{j} 5 }} }}")
}
