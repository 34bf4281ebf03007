!> Large arrays, aligned for vector loads and placed on huge pages where the system has them.
module nansei_buffer
  use, intrinsic :: iso_c_binding, only: c_f_pointer, c_float, c_int, c_int32_t, c_int64_t, c_loc, c_ptr, &
                                         c_size_t
  use nansei_kinds, only: i8, sp
  use nansei_status, only: status_no_memory, status_ok
  implicit none
  private
  public :: allocate_buffer, free_buffer, prefetch, prefetch_entries, prefetch_fields

  integer(c_size_t), parameter :: huge_page_bytes = 2*1024*1024, cache_line_bytes = 64
  integer(c_int), parameter :: madv_hugepage = 14  ! Linux; other systems reject it harmlessly

  interface
    integer(c_int) function posix_memalign(address, alignment, bytes) bind(c)
      import :: c_int, c_ptr, c_size_t
      implicit none
      type(c_ptr), intent(out) :: address
      integer(c_size_t), value, intent(in) :: alignment, bytes
    end function posix_memalign

    integer(c_int) function madvise(address, bytes, advice) bind(c)
      import :: c_int, c_ptr, c_size_t
      implicit none
      type(c_ptr), value, intent(in) :: address
      integer(c_size_t), value, intent(in) :: bytes
      integer(c_int), value, intent(in) :: advice
    end function madvise

    subroutine c_free(address) bind(c, name="free")
      import :: c_ptr
      implicit none
      type(c_ptr), value, intent(in) :: address
    end subroutine c_free

    !> Start loading `count` cache lines, from `offset` values after `first`. They may lie beyond the array.
    subroutine prefetch(first, offset, count) bind(c, name="nansei_prefetch")
      import :: c_float, c_int, c_int64_t
      implicit none
      real(c_float), intent(in) :: first
      integer(c_int64_t), value, intent(in) :: offset
      integer(c_int), value, intent(in) :: count
    end subroutine prefetch

    !> The same for integers.
    subroutine prefetch_entries(first, offset, count) bind(c, name="nansei_prefetch_entries")
      import :: c_int, c_int32_t, c_int64_t
      implicit none
      integer(c_int32_t), intent(in) :: first
      integer(c_int64_t), value, intent(in) :: offset
      integer(c_int), value, intent(in) :: count
    end subroutine prefetch_entries

    !> Start loading a cache line at each of these offsets from `first`.
    subroutine prefetch_fields(first, offsets) bind(c, name="nansei_prefetch_fields")
      import :: c_float, c_int64_t
      implicit none
      real(c_float), intent(in) :: first
      integer(c_int64_t), intent(in) :: offsets(9)
    end subroutine prefetch_fields
  end interface

contains

  !> The values are left untouched, so that the thread which first writes a page owns it.
  subroutine allocate_buffer(values, count, status)
    real(sp), pointer, contiguous, intent(out) :: values(:)
    integer(i8), intent(in) :: count
    integer, intent(out) :: status
    type(c_ptr) :: address
    integer(c_size_t) :: bytes, alignment
    integer(c_int) :: ignored

    nullify (values)
    bytes = 4*max(count, 1_i8)
    alignment = merge(huge_page_bytes, cache_line_bytes, bytes >= huge_page_bytes)
    status = status_no_memory
    if (posix_memalign(address, alignment, bytes) /= 0) return
    if (alignment == huge_page_bytes) ignored = madvise(address, bytes, madv_hugepage)
    call c_f_pointer(address, values, [max(count, 1_i8)])
    status = status_ok
  end subroutine allocate_buffer

  subroutine free_buffer(values)
    real(sp), pointer, contiguous, intent(inout) :: values(:)

    if (associated(values)) call c_free(c_loc(values(1)))
    nullify (values)
  end subroutine free_buffer
end module nansei_buffer
