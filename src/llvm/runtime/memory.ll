; Memory and strings

define i32 @posix_memalign(ptr %place, i64 %alignment, i64 %size) {
  %block = call ptr @malloc(i64 %size)
  store ptr %block, ptr %place
  ret i32 0
}

define i64 @strlen(ptr %text) {
start:
  br label %test
test:
  %length = phi i64 [ 0, %start ], [ %next, %test ]
  %place = getelementptr i8, ptr %text, i64 %length
  %byte = load i8, ptr %place, !noundef !{}
  %next = add i64 %length, 1
  switch i8 %byte, label %test [ i8 0, label %end ]
end:
  ret i64 %length
}

define i32 @drover.compare(ptr %one, ptr %other, i64 %length, i1 %stops_at_zero) {
start:
  br label %test
test:
  %index = phi i64 [ 0, %start ], [ %next, %same ]
  %is_over = icmp eq i64 %index, %length
  br i1 %is_over, label %equal, label %compare
compare:
  %first_place = getelementptr i8, ptr %one, i64 %index
  %first_byte = load i8, ptr %first_place, !noundef !{}
  %first = zext i8 %first_byte to i32
  %second_place = getelementptr i8, ptr %other, i64 %index
  %second_byte = load i8, ptr %second_place, !noundef !{}
  %second = zext i8 %second_byte to i32
  %difference = sub i32 %first, %second
  switch i32 %difference, label %unequal [ i32 0, label %same ]
same:
  %next = add i64 %index, 1
  %goes_on = select i1 %stops_at_zero, i32 %first, i32 1
  switch i32 %goes_on, label %test [ i32 0, label %equal ]
equal:
  ret i32 0
unequal:
  ret i32 %difference
}

define i32 @memcmp(ptr %one, ptr %other, i64 %length) {
  %result = call i32 @drover.compare(ptr %one, ptr %other, i64 %length, i1 false)
  ret i32 %result
}
@bcmp = alias ptr, ptr @memcmp

define i32 @strncmp(ptr %one, ptr %other, i64 %length) {
  %result = call i32 @drover.compare(ptr %one, ptr %other, i64 %length, i1 true)
  ret i32 %result
}

define i32 @strcmp(ptr %one, ptr %other) {
  %result = call i32 @strncmp(ptr %one, ptr %other, i64 -1)
  ret i32 %result
}

declare ptr @memcpy(ptr, ptr, i64)
declare ptr @realloc(ptr, i64)

define ptr @strcpy(ptr %to, ptr %from) {
  %length = call i64 @strlen(ptr %from)
  %size = add i64 %length, 1
  call ptr @memcpy(ptr %to, ptr %from, i64 %size)
  ret ptr %to
}

define i32 @abs(i32 %number) {
  %negated = sub i32 0, %number
  %is_negative = icmp slt i32 %number, 0
  %result = select i1 %is_negative, i32 %negated, i32 %number
  ret i32 %result
}

; Rust's library has this one instance ready made, so no program's IR has it. The capacity comes first.
define void @"<alloc::raw_vec::RawVec<u8>>::grow_one"(ptr %vector) {
  %both = load { i64, ptr }, ptr %vector
  %capacity = extractvalue { i64, ptr } %both, 0
  %bytes = extractvalue { i64, ptr } %both, 1
  %is_empty = icmp eq i64 %capacity, 0
  %old = select i1 %is_empty, ptr null, ptr %bytes
  %twice = mul i64 %capacity, 2
  %is_small = icmp ult i64 %twice, 8
  %size = select i1 %is_small, i64 8, i64 %twice
  %new = call ptr @realloc(ptr %old, i64 %size)
  %first = insertvalue { i64, ptr } undef, i64 %size, 0
  %grown = insertvalue { i64, ptr } %first, ptr %new, 1
  store { i64, ptr } %grown, ptr %vector
  ret void
}
