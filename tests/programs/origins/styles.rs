// As styles.cpp, for Rust.
use std::ffi::c_void;
use std::rc::Rc;

extern "C" {
    static commands: *mut c_void;
    static layout: u64;
    fn beginRig();
    fn dispatch(members: *const u8, reads: *const u8);
    fn endRig();
    fn vkCmdPushConstants(buffer: *mut c_void, layout: u64, stages: u32, offset: u32, size: u32, data: *const c_void);
}

macro_rules! sizes {
    ($($name:ident),*) => {$(
        #[repr(C)]
        #[derive(Clone, Copy)]
        struct $name {
            width: u32,
            height: u32,
        }
    )*};
}

sizes!(Local, Member, Boxed, Shared, Listed, Generic);

#[repr(C)]
struct Ordered {
    height: u32,
    width: u32,
}

struct Pass {
    level: u64,
    size: Member,
}

fn bytes_of<T>(value: &T) -> &[u8] {
    unsafe { std::slice::from_raw_parts(value as *const T as *const u8, std::mem::size_of::<T>()) }
}

#[inline(never)]
fn set_bytes(bytes: &[u8]) {
    const COMPUTE: u32 = 0x20;
    unsafe { vkCmdPushConstants(commands, layout, COMPUTE, 0, bytes.len() as u32, bytes.as_ptr().cast()) }
}

fn push_constants<T>(value: &T) {
    set_bytes(bytes_of(value));
}

fn read_size() {
    unsafe { dispatch("uint height; uint width;\0".as_ptr(), "width, height\0".as_ptr()) }
}

impl Pass {
    #[inline(never)]
    fn record(&mut self) {
        set_bytes(bytes_of(&self.size)); // pushes Member
        read_size();
        self.level += 1;
    }
}

#[inline(never)]
fn containers(boxed: &Box<Boxed>, shared: &Rc<Shared>, list: &Vec<Listed>) {
    push_constants(&**boxed); // pushes Boxed
    read_size();
    push_constants(&**shared); // pushes Shared
    read_size();
    for size in list {
        push_constants(size); // pushes Listed
        read_size();
    }
}

fn main() {
    unsafe { beginRig() };
    let (width, height) = (std::process::id(), 480);
    let size = Local { width, height };
    set_bytes(bytes_of(&size)); // pushes Local
    read_size();
    let ordered = Ordered { width, height };
    set_bytes(bytes_of(&ordered));
    read_size();
    push_constants(&Generic { width, height }); // pushes Generic
    read_size();
    let mut pass = Box::new(Pass { level: 0, size: Member { width, height } });
    pass.record();
    let list = vec![Listed { width, height }; 6];
    containers(&Box::new(Boxed { width, height }), &Rc::new(Shared { width, height }), &list);
    unsafe { endRig() };
}
