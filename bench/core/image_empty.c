/* What is taken off the other images. */
int main(void)
{
    for (;;) {
    }
}
