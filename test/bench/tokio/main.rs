// The work of sleeping_coroutines in ../context.cpp, on Tokio's paused clock.

use std::time::{Duration, Instant};

/// Prints the nanoseconds for each sleep.
fn main() {
    let began = Instant::now();
    sleeping_tasks();
    println!("{}", began.elapsed().as_nanos() as f64 / 1e6);
}

fn sleeping_tasks() {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_time()
        .start_paused(true)
        .build()
        .unwrap();
    runtime.block_on(async {
        let sleepers: Vec<_> = (0..10_000u64)
            .map(|index| tokio::spawn(sleep_often(Duration::from_millis(1 + index * 7919 % 1000))))
            .collect();
        for sleeper in sleepers {
            sleeper.await.unwrap();
        }
    });
}

async fn sleep_often(period: Duration) {
    for _ in 0..100 {
        tokio::time::sleep(period).await;
    }
}
